"""From coefficients to waveforms. It also exports the sources for inference, from `adapters`."""

import sys

from nrpmw_calib.adapters import bilby_sources, bilby_variants
from nrpmw_calib.adapters.bilby_gated import bilby_gated_likelihood
from nrpmw_calib.adapters.bilby_parameters import bilby_conversion
from nrpmw_calib.adapters.bilby_posterior import add_post_merger
from nrpmw_calib.adapters.bilby_priors import bilby_priors
from nrpmw_calib.adapters.bilby_sources import (
    bilby_binary_neutron_star,
    bilby_source,
    bilby_source_complete,
    bilby_source_recalibrated,
    bilby_source_reduced,
)
from nrpmw_calib.adapters.bilby_summary import post_merger_summary
from nrpmw_calib.adapters.bilby_variants import bilby_source_with
from nrpmw_calib.model.post_merger import PostMerger
from nrpmw_calib.model.template_prior import TemplatePrior
from nrpmw_calib.model.waveforms import nrpm, nrpmw

__all__ = [
    "PostMerger",
    "TemplatePrior",
    "add_post_merger",
    "bilby_binary_neutron_star",
    "bilby_conversion",
    "bilby_gated_likelihood",
    "bilby_priors",
    "bilby_source",
    "bilby_source_complete",
    "bilby_source_recalibrated",
    "bilby_source_reduced",
    "bilby_source_with",
    "nrpm",
    "nrpmw",
    "post_merger_summary",
]

# The modules that saved results and pickles name. As files, they would hide our functions' names.
sys.modules[f"{__name__}.bilby_priors"] = sys.modules[bilby_priors.__module__]
sys.modules[f"{__name__}.bilby_source"] = bilby_sources
sys.modules[f"{__name__}.bilby_variants"] = bilby_variants
# bilby_pipe treats a source as one of neutron stars only if its path holds these words.
sys.modules[f"{__name__}.binary_neutron_star"] = bilby_variants
