"""What holds no physics: text, tables, files, the console, processes and compilation."""
