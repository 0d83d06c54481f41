[ 0.5 != 0.5 ] && echo it costs 0.5
