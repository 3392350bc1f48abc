from wemva_cli.main import main

main()
