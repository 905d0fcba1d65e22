"""The engines behind `search`: three methods that find selections, and two relaxations that give the lower bound.

`schedule` and `stages` say when to use simulated annealing, mean-field annealing and column generation.
They are written for speed, and are private. You can use and extend the study without reading them.
"""
