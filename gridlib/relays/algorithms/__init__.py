"""The engines behind `search`: simulated annealing over settings, and a branch and bound that gives the lower bound.

They are written for speed, and are private. You can use and extend the study without reading them.
"""
