using System.Text.RegularExpressions;
using FlashDevice.Core;

namespace FlashFarm;

/// <summary>Block or page numbers, written as in <c>5,9,100-199</c>.</summary>
public sealed partial class NumberSet
{
    private const int MaxRanges = 1024;

    private readonly List<(int First, int Last)> _ranges = [];

    private NumberSet(IEnumerable<(int First, int Last)> ranges)
    {
        foreach (var (first, last) in ranges.Order())
        {
            if (first < 0 || last < first)
                throw new InvalidInputException($"{first}-{last} is not a range; put the lower number first, and none below 0.");
            if (_ranges.Count > 0 && first - 1 <= Highest)
                _ranges[^1] = (_ranges[^1].First, Math.Max(last, Highest));
            else
                _ranges.Add((first, last));
        }

        InvalidInputException.ThrowIfOutside(_ranges.Count, 1, MaxRanges, "The count of numbers and ranges");
    }

    internal int Highest => _ranges[^1].Last;

    /// <summary>These numbers.</summary>
    public static NumberSet Of(params IEnumerable<int> numbers) => new(numbers.Select(number => (number, number)));

    /// <summary>The numbers from <paramref name="first"/> to <paramref name="last"/>, both included.</summary>
    public static NumberSet Range(int first, int last) => new([(first, last)]);

    /// <summary>Reads numbers and ranges, decimal or hex with 0x.</summary>
    /// <exception cref="InvalidInputException">The text is not such a list.</exception>
    public static NumberSet Parse(string text) =>
        new(RangeMark().Replace(text, "-").Split([',', ' ', '\t'], StringSplitOptions.RemoveEmptyEntries).Select(ParseRange));

    /// <summary>Whether the set holds <paramref name="number"/>.</summary>
    public bool Contains(int number)
    {
        foreach (var (first, last) in _ranges)
        {
            if (number <= last)
                return number >= first;
        }

        return false;
    }

    /// <summary>The form that <see cref="Parse"/> reads.</summary>
    public override string ToString() =>
        string.Join(',', _ranges.Select(range => range.First == range.Last ? $"{range.First}" : $"{range.First}-{range.Last}"));

    internal IEnumerable<int> Members() =>
        _ranges.SelectMany(range => Enumerable.Range(range.First, range.Last - range.First + 1));

    internal bool Overlaps(NumberSet other) =>
        _ranges.Any(mine => other._ranges.Any(theirs => mine.First <= theirs.Last && theirs.First <= mine.Last));

    private static (int, int) ParseRange(string word)
    {
        int Number(string text) => WholeNumber.ReadInt(text, lowest: 0) ?? throw new InvalidInputException(
            $"{Spelling.Quote(word)} is not a number or a range from 0 to {int.MaxValue}; write them as in 5,9,100-199.");

        var ends = word.Split('-', 2);
        return (Number(ends[0]), Number(ends[^1]));
    }

    [GeneratedRegex(@" ?(-|\u2013|\.\.) ?")]
    private static partial Regex RangeMark();
}
