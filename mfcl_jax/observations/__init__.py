"""Each kind of data, in a folder of its own. `contract.py` says what each can do, and `kinds.py` lists them."""
