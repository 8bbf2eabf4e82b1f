# Your own process: demand=custom demand._target_=my_module.MyDemand +demand.my_setting=1
_target_: ???
partial_shipments: false
