from parlspbo.cli.main import main

main()
