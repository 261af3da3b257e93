from xlsim.cli.app import main

main()
