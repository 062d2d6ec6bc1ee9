"""The one way in for dated prices. It is internal: users reach it by the readers and estimators."""
