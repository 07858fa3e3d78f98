package main

func Example() {
	main()
	// Output:
	// run  log 1: book room A, 9:00
	// run  log 1: book room C, 9:00
	// run  log 2: book room B, 9:00
	// drop log 1: book room B, 9:00 (alternative; log 1: book room C, 9:00)
	// drop log 2: book room A, 9:00 (alternative; log 2: book room B, 9:00)
	// 3 of 3 requests; optimal: true
	//
	// run  log 2: cancel room A, 10:00
	// run  log 1: book room A, 10:00
	// 4 appointments
}
