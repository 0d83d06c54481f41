[ {a} != 0.5 ] && echo it costs {a} euros
