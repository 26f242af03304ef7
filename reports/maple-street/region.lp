\ tdverify region, LP format 1. Rounded from region.csv. NAME_hN is the variable NAME in hour N.
Minimize
 cost: +0 pb_grid_h1 +0 cost_h1
Subject To
 h1_r1: -0.01002004008016032 pb_grid_h1 -0.01 cost_h1 <= 0.015651002004008017
 h1_r2: -0.03047885326362481 pb_grid_h1 -0.01 cost_h1 <= -0.04182332810790327
 h1_r3: -0.05136546905074748 pb_grid_h1 -0.01 cost_h1 <= -0.0337894916601139
 h1_r4: -0.060232501414481346 pb_grid_h1 -0.01 cost_h1 <= -0.025698914983070836
 h1_r5: -0.06251896057402168 pb_grid_h1 -0.01 cost_h1 <= -0.023596013163018428
 h1_r6: -0.07784690722372616 pb_grid_h1 -0.01 cost_h1 <= -0.003397883899908597
 h1_r7: -0.21952010859518897 pb_grid_h1 -0.01 cost_h1 <= 0.18742423557034144
 h1_r8: -0.23263066768149218 pb_grid_h1 -0.01 cost_h1 <= 0.20522301824988626
 h1_r9: -1.0 pb_grid_h1 -0.000659361429787143 cost_h1 <= 1.3726156484352197
 h1_r10: -1.0 pb_grid_h1 -8.604274604789988e-05 cost_h1 <= 1.3793292817784661
 h1_r11: -1.0 pb_grid_h1 <= 1.3809496560924823
 h1_r12: +1.0 pb_grid_h1 <= 2.82923
Bounds
 pb_grid_h1 free
 cost_h1 free
End
