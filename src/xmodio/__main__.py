from xmodio.cli.main import main

main()
