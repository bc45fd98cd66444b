"""Charts of results, on matplotlib. Each function takes `ax=`, and returns the Axes it drew on."""

from stochtb.report.charts.fan import fan
from stochtb.report.charts.fits import fit
from stochtb.report.charts.impact import averted, fade_out
from stochtb.report.charts.sensitivity import prcc, tornado

__all__ = ["averted", "fade_out", "fan", "fit", "prcc", "tornado"]
