"""Digital instruments on serial ports and sockets, with a module for each driver."""
