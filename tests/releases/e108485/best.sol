c parlspbo solution 1
o 31
s SATISFIABLE
v -x1 x2 x3 x4 -x5 x6 -x7 -x8 -x9 x10 x11 -x12
