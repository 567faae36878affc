"""One function for each stage, from objects to objects, and the config that they all read.

A rule of the workflow, a command and a function of `notebook` each gather the inputs in their own
way, and then call the same function here. Nothing here knows of a results folder.
"""
