"""From streams to recordings: joining files, choosing channels, labelling and resampling."""
