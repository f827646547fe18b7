from . import dropouts as dropouts
from . import recording as recording
from . import signal as signal
from .signal import Channel as Channel
from .signal import SignalDescription as SignalDescription
from .windows import Windows as Windows
