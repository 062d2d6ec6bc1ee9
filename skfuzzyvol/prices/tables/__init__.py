"""From the cells of any table, be it a file or a frame, to the dated prices of its instruments."""
