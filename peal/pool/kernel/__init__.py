"""Step 3: booking events as cash. It builds no array of scenario x exposure x month, so its cost follows the events.

An annuity's instalments are constant and a linear loan's fall evenly, so both lie on a line: R(k) = level + slope k.
A default in month d loses R(k) from d to the term. The kernel does not write those months. It adds the level and the
slope to the cell of month d, and notes the same pair at the term. Once all exposures are booked, one running sum over
the months turns those entries into the pool's losses. For two loans that pay 100 and 50 a month, to months 6 and 4,
and default in months 2 and 3:

    k              1    2    3    4    5    6
    level added       100   50
    level ended                  50       100
    loss           0  100  150  150  100  100

Only three things are booked month by month: the part of a schedule before it becomes a line, whatever a loan goes on
paying after an event, and floating interest under a shift of the index.

Most loans have at most one event in a scenario, a prepayment or a default with a fixed recovery. terminations.py books
those for a whole block at once. mechanisms.py takes all other cases, and is compiled only when a batch needs it.
In both, i is an exposure of the batch, s a scenario of the block, h a rule, and k the months since pooling.
"""
