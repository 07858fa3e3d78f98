package main

func Example() {
	main()
	// Output:
	// run  Anne: book room Sales, 13 October
	// run  Anne: reserve the flight of 12 October
	// run  Anne: pay 800 from travel
	// run  Anne: pay 300 from travel
	// run  Brian: reserve the flight of 11 October
	// run  Brian: pay 350 from travel
	// drop Brian: reserve the flight of 12 October (must_have; Brian: pay 800 from travel)
	// drop Brian: pay 800 from travel (precondition)
	// meetings 1, seats 4 and 4, balance 50
	//
	// Again, with the preferred flight forced in:
	// run  Brian: reserve the flight of 12 October
	// run  Brian: pay 800 from travel
	// drop Anne: book room Sales, 13 October (must_have; Anne: pay 800 from travel)
	// drop Anne: reserve the flight of 12 October (must_have; Anne: book room Sales, 13 October)
	// drop Anne: pay 800 from travel (precondition)
	// drop Anne: pay 300 from travel (must_have; Anne: book room Sales, 13 October)
	// drop Brian: reserve the flight of 11 October (alternative; Brian: reserve the flight of 12 October)
	// drop Brian: pay 350 from travel (must_have; Brian: reserve the flight of 11 October)
	// meetings 0, seats 5 and 4, balance 700
}
