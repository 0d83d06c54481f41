[ 0.25 != 0.5 ] && echo it costs 0.25
