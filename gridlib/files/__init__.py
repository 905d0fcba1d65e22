"""Reading and writing users' files.

`formats` lists the formats, `tables` reads a table in any of them, and each study has a module that gives it meaning.
Whatever is in a file is used, named as unused, or refused.
"""
