"""The engines behind `search`: simulated annealing over selections, and two relaxations that give the lower bound.

They are written for speed, and are private. You can use and extend the study without reading them.
"""
