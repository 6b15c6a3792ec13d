"""Reading and writing file formats. Each has a module or two here, and a row in `table`."""
