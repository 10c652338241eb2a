"""The calibration CSV that IBM's platform exports."""
