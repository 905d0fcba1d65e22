"""The engines behind `search`: enumeration or simulated annealing over splits, and branch and price for the bound.

They are written for speed, and are private. You can use and extend the study without reading them. To study the proof,
start at the package `proof`.
"""
