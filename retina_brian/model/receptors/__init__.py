"""The models of light adaptation. Importing a receptor here registers its `kind`."""

from .beaudot import AdaptingPhotoreceptor as AdaptingPhotoreceptor
from .phototransduction import RodsAndCones as RodsAndCones
from .weber import WeberCones as WeberCones
