"""The mutation run: does the regression notice when the gateware is wrong?"""
