"""Reading DATA. `loading` is the way in, and `formats` has what a new format uses.

Files of recordings pass through these stages, which `pipeline` and `reading` run in order:

    sources             folders, archives and workbooks → named streams of bytes
    formats, tables     a description, a known format or guesses → columns with a meaning
    clocks, streams     units, overflows and lost packets → a time for each sample
    sensors             filler, gravity and units → checked signals
    joining, selection  files recorded together → one set of channels
    alignment, labels   resampling and labelling → recordings

Every stage tells the user what it did through `Remarks`.
"""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach(__name__, ["formats"])
