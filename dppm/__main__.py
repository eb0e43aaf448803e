from dppm.cli.main import main

main(prog_name="dppm")
