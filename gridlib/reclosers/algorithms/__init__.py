"""The engines behind `search`: dynamic programming on the tree of a network.

They are written for speed, and are private. You can use and extend the study without reading them.
"""
