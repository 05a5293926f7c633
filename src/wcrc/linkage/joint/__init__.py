"""The joint linker behind `wcrc.link`: its stages in order, and what it reports.

`linker` makes every decision. It reaches the records only through a `store.RecordStore`.
"""
