\ tdverify region, LP format 1. Rounded from region.csv. NAME_hN is the variable NAME in hour N.
Minimize
 cost: +0 pb_station_h1 +0 pg_solar_h1 +0 pg_chp_h1
Subject To
 h1_r1: +1.0 pb_station_h1 +0.9492 pg_solar_h1 +0.9801 pg_chp_h1 = 2.00093
 h1_r2: -1.0 pg_solar_h1 <= 0.0
 h1_r3: -0.0129732493763203 pg_solar_h1 +1.0 pg_chp_h1 <= 3.5365851426991353
 h1_r4: -1.0 pg_chp_h1 <= 0.0
 h1_r5: +0.01116161596863093 pg_solar_h1 +1.0 pg_chp_h1 <= 3.573969404215216
 h1_r6: +0.4380076897016301 pg_solar_h1 +1.0 pg_chp_h1 <= 4.5296439573599745
 h1_r7: +1.0 pg_solar_h1 <= 3.0
 h1_r8: +1.0 pg_solar_h1 +0.1707611759967781 pg_chp_h1 <= 3.1230366492146597
 h1_r9: +1.0 pg_solar_h1 +0.34774915761631825 pg_chp_h1 <= 3.5755323172109748
 h1_r10: +1.0 pg_solar_h1 +0.40448366836331984 pg_chp_h1 <= 3.727948330532139
 h1_r11: +1.0 pg_solar_h1 +0.4137593470046131 pg_chp_h1 <= 3.755718055058246
 h1_r12: +1.0 pg_solar_h1 +0.5020540239575928 pg_chp_h1 <= 4.04872173019032
Bounds
 pb_station_h1 free
 pg_solar_h1 free
 pg_chp_h1 free
End
