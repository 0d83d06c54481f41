[ 0.75 != 0.5 ] && echo it costs 0.75 euros
