"""The engines behind `search`: enumeration or simulated annealing over splits, and a relaxation for the lower bound.

They are written for speed, and are private. You can use and extend the study without reading them.
"""
