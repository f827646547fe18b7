"""Reading what loggers export, in stages. Each is a folder, and imports only those above it here.

    vocabulary/   what the words in names say
    files/        paths, archives, encodings, limits       → named streams of bytes
    tables/       text and frames; the general guesser     → columns with a guessed meaning
    formats/      a file a known format, tried first       → columns with a stated meaning
    label_files/  what `--labels` takes                    → labelled intervals
    clocks/       units, wraps, zones, lost packets        → a time for each sample
    sensors/      units, gravity, signs, filler, wear      → checked signals
    assembly/     joining, choosing, labelling, resampling → recordings

`pipeline` takes files through the stages, and `collection` is the way in. Every stage tells the
user what it did through `remarks`.
"""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach(__name__, ["formats", "remarks"])
