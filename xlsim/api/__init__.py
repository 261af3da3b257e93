"""The public functions. Import them from `xlsim`; every other module may change between releases."""
