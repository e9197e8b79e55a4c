"""From uploaded files to cells: decode, find the table, recognise the columns, name the rows."""
