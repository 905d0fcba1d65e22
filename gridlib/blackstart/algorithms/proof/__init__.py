"""Branch and price by unit: a lower bound on the energy that any split sheds.

Offer each unit a price for every bus that it takes. A section's *reduced cost* is the energy that it sheds, less the
prices of its buses. A split takes every bus once, so it sheds the sum of all the prices plus its sections' reduced
costs. Therefore, whatever the prices are,

    least shed >= the sum of the prices + the sum, over the units, of the least reduced cost of any section.

That is a Lagrangian relaxation of the rule that each bus is in one section. Skim `Tree.close_the_gap`
first, and then read the modules in this order. The bit tables in `pool` and the maximum flow in `cuts` can be skipped.

`hours`       takes similar hours together, which makes every later step cheaper.
`borders`     says which sets of buses are sections.
`pool`        collects good sections by simulated annealing.
`prices`      chooses the prices that give the highest bound over the pool.
`generation`  takes those two steps in turn, which is column generation.
`pricing`     finds one unit's least reduced cost by branch and cut, with `stations`, `network`, `section_lp`
              and `cuts`.
`leaves`      are the parts into which branching on a bus and a unit divides the splits.
`tree`        runs all those steps, until the work is spent or the bound meets the best split.

The code uses these words.

layout        the problem as arrays, with the buses numbered. An *owner* array gives each bus's unit.
level         a demand at every bus, which stands for one hour or for a group of hours.
station       the unit of a section, or its units if several share it.
leaf, node    a part of all the splits, and a part of one unit's sections within a pricing problem.
softness      the τ of the soft minimum.
work          a count of simplex iterations and annealing moves, each times its size. It stands in for time.

Only `pricing` proves anything. A poor pool or poor prices make the bound weak, but cannot make it false.
"""
