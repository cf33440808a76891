"""Opening a file of any format as tables: text, workbooks, devices' files and nested data."""
