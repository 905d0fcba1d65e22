"""Reading and writing users' files.

`formats` lists the formats, `tables` reads a table in any of them, and each study has a module that gives it meaning.
"""
