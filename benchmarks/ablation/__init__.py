"""What each rule and each tuned number is worth, from paired studies on a fixed panel."""
