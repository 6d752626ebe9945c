"""The accessor's public methods, one class for each task. They check little and delegate."""
