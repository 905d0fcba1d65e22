"""Branch and price by unit: a lower bound on the energy that any split sheds.

Offer each unit a price for every bus that it takes. A section's *reduced cost* is the energy that it sheds, less the
prices of its buses. A split takes every bus once, so it sheds the sum of all the prices plus its sections' reduced
costs. Therefore, whatever the prices are,

    least shed >= the sum of the prices + the sum, over the units, of the least reduced cost of any section.

That is a Lagrangian relaxation of the rule that each bus is in one section. Read the modules in this order.

`hours`       takes similar hours together, which makes every later step cheaper.
`borders`     says which sets of buses are sections.
`pool`        collects good sections by simulated annealing.
`prices`      chooses the prices that give the highest bound over the pool.
`generation`  takes those two steps in turn, which is column generation.
`pricing`     finds one unit's least reduced cost by branch and cut, with `stations`, `network`, `section_lp`
              and `cuts`.
`leaves`      are the parts into which branching on a bus and a unit divides the splits.
`tree`        runs all those steps, until the work is spent or the bound meets the best split.

Only `pricing` proves anything. A poor pool or poor prices make the bound weak, but cannot make it false.
"""
