# joblib processes on this machine.
name: local
