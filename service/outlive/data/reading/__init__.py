"""From uploaded files to grids: unpack, decode, find the table, read its cells, name them."""
