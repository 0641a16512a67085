import xmodio.sync

with xmodio.sync.MCB537.open("sim://mcb537") as board:
    board.write_port("E", 0x27)
    print(board.read_back("E"), board.read_analog(3, bits=10).volts)
