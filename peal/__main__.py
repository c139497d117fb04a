from peal.cli.main import main

main()
