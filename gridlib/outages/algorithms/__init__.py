"""The engines behind `search`: branch and bound over switching plans, the order of operations, and the planner `cml`.

They are written for speed, and are private. You can use and extend the study without reading them.
"""
