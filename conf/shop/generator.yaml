# A function that draws a scenario for each run: shop=generator shop._target_=my_module.draw +shop.my_setting=1
name: generator
_target_: ???
