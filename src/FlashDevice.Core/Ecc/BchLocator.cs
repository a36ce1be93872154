using static FlashDevice.Core.GaloisField;

namespace FlashDevice.Core;

/// <summary>Finds the flipped bits of a BCH codeword from its remainder.</summary>
internal static class BchLocator
{
    /// <summary>
    /// Fills <paramref name="terms"/>, whose length is the code's strength, with the flipped terms of the codeword
    /// polynomial. Returns how many there are, or -1 if the errors are beyond the code.
    /// </summary>
    public static int Locate(UInt128 remainder, int codewordBits, Span<int> terms)
    {
        Span<int> syndromes = stackalloc int[2 * terms.Length];
        for (var left = remainder; left != 0; left &= left - 1)
        {
            var term = (int)UInt128.TrailingZeroCount(left);
            for (var i = 0; i < syndromes.Length; i++)
                syndromes[i] ^= Power(term * (i + 1));
        }

        Span<int> locator = stackalloc int[syndromes.Length + 1];
        var errors = BerlekampMassey(syndromes, locator);

        // The generator has the root 1, so the remainder's weight is odd just when the errors' is.
        if (errors > terms.Length || (errors & 1) != ((int)UInt128.PopCount(remainder) & 1) || locator[errors] == 0)
            return -1;
        return FindRoots(locator[..(errors + 1)], codewordBits, terms) == errors ? errors : -1;
    }

    private static int BerlekampMassey(ReadOnlySpan<int> syndromes, Span<int> locator)
    {
        Span<int> previous = stackalloc int[locator.Length];
        Span<int> saved = stackalloc int[locator.Length];
        locator[0] = previous[0] = 1;
        int length = 0, gap = 1, previousDiscrepancy = 1;
        for (var n = 0; n < syndromes.Length; n++, gap++)
        {
            var discrepancy = syndromes[n];
            for (var i = 1; i <= length; i++)
                discrepancy ^= Multiply(locator[i], syndromes[n - i]);
            if (discrepancy == 0)
                continue;

            locator.CopyTo(saved);
            var scale = Divide(discrepancy, previousDiscrepancy);
            for (var i = 0; i + gap < locator.Length; i++)
                locator[i + gap] ^= Multiply(scale, previous[i]);
            if (2 * length <= n)
            {
                (length, previousDiscrepancy, gap) = (n + 1 - length, discrepancy, 0);
                saved.CopyTo(previous);
            }
        }

        return length;
    }

    /// <summary>A Chien search that divides each root out as it goes, so the last needs no search at all.</summary>
    private static int FindRoots(Span<int> locator, int codewordBits, Span<int> terms)
    {
        var found = 0;
        for (var term = 0; term < codewordBits && locator.Length > 2; term++)
        {
            if (Evaluate(locator, term) != 0)
                continue;
            terms[found++] = term;
            for (var i = 1; i < locator.Length; i++)
                locator[i] ^= Multiply(locator[i - 1], Power(term));
            locator = locator[..^1];
        }

        if (locator.Length == 2 && Log(locator[1]) is var last && last < codewordBits && (found == 0 || last > terms[found - 1]))
            terms[found++] = last;
        return found;
    }

    private static int Evaluate(ReadOnlySpan<int> locator, int term)
    {
        int sum = 0, exponent = 0;
        for (var i = locator.Length - 1; i >= 0; i--)
        {
            if (locator[i] != 0)
                sum ^= Power(Log(locator[i]) + exponent);
            exponent += exponent + term >= Order ? term - Order : term;
        }

        return sum;
    }
}
