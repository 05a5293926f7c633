"""The joint model behind `wcrc.link`.

`job` and `step` hold the control flow and every decision. They reach the records only through a
`backend.Backend`, which answers with small sums. `local` is the backend for one machine; it and
any other are made of the same kernels, each of which works on one partition of the data.
"""
