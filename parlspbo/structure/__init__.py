"""Private. Recognises what a program holds, such as assignments or circuits."""
