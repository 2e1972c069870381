"""This package finds the equilibria of a model, their stability, and the long-run behaviour that follows from them.

Start with `finder`. It combines three methods: continuation from R0 = 1 (`endemic_branch`), Newton's method from many
guesses (`multistart`), and simulation (`limit_by_simulation`). `attractors` adds what only runs show, such as a limit
cycle. From all that, `long_run` decides whether the disease dies out or stays, and `at_one_point`
makes the list that `epistudy analyze` prints.
"""
