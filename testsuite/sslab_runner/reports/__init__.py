"""The files that a run leaves in its output folder. docs/reference/results.md describes them."""

from sslab_runner.reports.folder import prepare_folder, write_reports
from sslab_runner.reports.model import CaseReport, capture_name, verdict_name

__all__ = ["CaseReport", "capture_name", "prepare_folder", "verdict_name", "write_reports"]
