from amlga_dist.cli.main import main

main()
