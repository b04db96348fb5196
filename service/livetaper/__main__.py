from livetaper.cli.main import main

main()
