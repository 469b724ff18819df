"""The receptor that follows Weber's law."""

from ...circuits.blocks.temporal import Weber
from ...config.sections.eye import trolands
from ...config.sections.receptors import Cones
from ..pathway import Pathway, Receptor

_USUAL_TROLANDS = 2000


class WeberCones(Receptor, Cones):
    """Cones that divide the light by its recent mean.

    They act on the light that a receptive field has averaged, which for uniform light or low contrast is the same as
    acting on each pixel. The blurs then see the frames themselves, and are done only once a frame.
    """

    kind = node_name = "cones"
    after_first_blur = True

    def add_to(self, pathway: Pathway, source: str, name: str) -> None:
        luminance, optics = pathway.config.luminance, pathway.config.optics
        mean = trolands(luminance, optics) if luminance else _USUAL_TROLANDS
        pathway.circuit.add(Weber(input=source, tau=self.tau, dark=trolands(self.half_gain, optics) / mean), name)
