# Your own class: policy=custom policy._target_=my_module.MyPolicy +policy.my_setting=1
_target_: ???
