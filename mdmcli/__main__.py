from mdmcli.cli import main

main()
