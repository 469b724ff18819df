from .spikes import Spikes
