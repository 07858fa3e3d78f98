package main

func Example() {
	main()
	// Output:
	// run  log 2: pay 100 from savings
	// run  log 2: pay 100 into joint
	// run  log 1: pay 120 from joint
	// drop log 1: pay 40 from joint (precondition)
	// {joint 30} {savings 100}
}
