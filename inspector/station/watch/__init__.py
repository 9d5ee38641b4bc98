"""The watchdogs: is the process on its model, and can each gauge be trusted?"""
