collect_ignore = ["desktop.py"]  # only QGIS can run it
