"""Things to look at: files, patterns in degrees and seconds, and eye movements. See docs/stimuli.md."""

from .base import Stimulus
from .colour import srgb_to_cones
from .compose import Live, Masked, Overlay, Primaries, Sequence, Viewed
from .eyes import Drift, Fixation, GazeControl, GazeTrace, Microsaccades, Saccades
from .film import Film
from .gratings import DriftingGrating, Grating, JitteringGrating, ReversingGrating, SumOfSinusoids
from .inr import read_inr, write_inr
from .loading import load, photograph
from .noise import CheckerboardNoise, FullFieldNoise
from .patterns import Annulus, Bar, Chirp, Edge, Flash, Function, HermannGrid, ScintillatingGrid, Spot, Step, Uniform

__all__ = [
    "Annulus",
    "Bar",
    "CheckerboardNoise",
    "Chirp",
    "Drift",
    "DriftingGrating",
    "Edge",
    "Film",
    "Fixation",
    "Flash",
    "FullFieldNoise",
    "Function",
    "GazeControl",
    "GazeTrace",
    "Grating",
    "HermannGrid",
    "JitteringGrating",
    "Live",
    "Masked",
    "Microsaccades",
    "Overlay",
    "Primaries",
    "ReversingGrating",
    "Saccades",
    "ScintillatingGrid",
    "Sequence",
    "Spot",
    "Step",
    "Stimulus",
    "SumOfSinusoids",
    "Uniform",
    "Viewed",
    "load",
    "photograph",
    "read_inr",
    "srgb_to_cones",
    "write_inr",
]
