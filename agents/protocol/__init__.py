"""The round protocol, without I/O: handed messages and the time, it returns messages."""
