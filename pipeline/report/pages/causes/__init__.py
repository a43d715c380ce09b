"""What the holds go back to: kinds of cause, places, trains and planned gaps."""

from pipeline.report.pages.causes.gaps import worst_gaps
from pipeline.report.pages.causes.page import causes_page
from pipeline.report.pages.causes.trains import worst_trains

__all__ = ["causes_page", "worst_gaps", "worst_trains"]
