namespace FlashDevice.Core;

/// <summary>
/// Takes in an image. Nothing changes until <see cref="Apply"/>, so a refused or abandoned import leaves no trace.
/// The constructor and <see cref="Apply"/> need the chip's lock; <see cref="Write"/> and <see cref="Finish"/> do not.
/// </summary>
internal sealed class ImageImport
{
    // An image of the wrong size is still read this far, so that its refusal can name the right option.
    private const int SampleBytes = 8 << 20;

    // Failing to decode is slow, and a few failures say as much as all of them.
    private const int MaxUncorrectableCounted = 64;

    private readonly Chip _chip;
    private readonly Part _part;
    private readonly ImageOptions _options;
    private readonly long? _length;
    private readonly int _bytesPerPage;
    private readonly long _pagesOnOffer;
    private readonly bool _newParity;
    private readonly LayoutCheck _layout;
    private readonly ImagePages _image;
    private List<string>? _imageWarnings;
    private long _position;

    /// <param name="chip">Where the image goes.</param>
    /// <param name="options">How to read it.</param>
    /// <param name="length">Its size; null for one that is unpacked or piped as it comes.</param>
    /// <param name="shelf">Where its pages wait; in memory if null.</param>
    public ImageImport(Chip chip, ImageOptions options, long? length, PageShelf? shelf = null)
    {
        (_chip, _part, _options, _length, IsShelved) = (chip, chip.Part, options, length, shelf is not null);
        CheckOptions();
        var spare = options.SpareBytes(_part);
        _bytesPerPage = _part.PageSize + spare;
        _pagesOnOffer = (long)options.BlocksOf(chip).Count * _part.PagesPerBlock;
        _newParity = chip.Die.Ecc is { } ecc && (options.FixEcc || !HoldsParity(ecc));
        _layout = new(_part, options);
        _image = new(_part, spare, _newParity ? chip.Die.Ecc : null, shelf ?? new());
    }

    /// <summary>What was assumed or looks wrong, once the image has been applied.</summary>
    public IReadOnlyList<string> Warnings { get; private set; } = [];

    /// <summary>Whether its pages wait outside memory.</summary>
    public bool IsShelved { get; }

    private long Capacity => _pagesOnOffer * _bytesPerPage;

    public void Write(ReadOnlySpan<byte> bytes)
    {
        if ((_position += bytes.Length) > _length)
        {
            throw new InvalidInputException(
                $"The image is longer than the {_length} bytes announced; was it still being written?");
        }

        _layout.Add(bytes);
        if (_position <= Capacity && (_length is not { } length || (length <= Capacity && _layout.IsWholePages(length))))
            _image.Add(bytes);
        else if (_length is null || _position >= SampleBytes || _layout.HasSeenEnough)
            CheckLayout(_length);
    }

    /// <summary>Judges the whole image, which takes a while. <see cref="Apply"/> does so if nobody has.</summary>
    public void Finish()
    {
        if (_imageWarnings is not null)
            return;
        if (_position < _length)
        {
            throw new InvalidInputException(
                $"The image ended after {_position} of {_length} bytes, so nothing was imported; send it again.");
        }

        if (_position == 0)
            throw new InvalidInputException("The image is empty.");
        var doubt = CheckLayout(_position);
        _image.EndPage();
        var written = Enumerable.Range(0, _image.Blocks).Where(block => _image.WrittenIn(block).Any()).ToList();
        _layout.CheckMarks(_position, written.Count(_image.IsMarked), written.Count, _pagesOnOffer);
        _imageWarnings =
        [
            .. new[] { doubt ?? _layout.Assumption(_position), KnownHeaders.Warning(_part, _image), Spare(), Parity() }
                .OfType<string>(),
        ];
    }

    /// <summary>
    /// Replaces the blocks that the image covers, and leaves the chip as if just powered on. Returns how many they are.
    /// </summary>
    public int Apply(Chip chip)
    {
        var placement = Place(chip);
        placement.Fill();
        return placement.End();
    }

    /// <summary>Starts to apply it, step by step, to the chip or to a fork of it.</summary>
    public ImagePlacement Place(Chip chip)
    {
        Finish();
        var offered = _options.BlocksOf(chip);
        if (_image.Blocks > offered.Count)
            throw TooLarge(_position, offered.Count);
        var blocks = offered[.._image.Blocks];
        Warnings = [.. _imageWarnings!, .. new ImageTargets(chip, _options, _image, blocks).Check()];
        return new(chip, _image, blocks, _options.MarkedBad, isUncoded: _options.IsRaw && !_newParity);
    }

    /// <summary>Whether the image's pages reach as far as the part's parity does, wherever the part keeps that.</summary>
    private bool HoldsParity(InternalEcc ecc)
    {
        var page = new byte[_part.RawPageSize];
        page.AsSpan(_part.PageSize).Fill(0xFF);
        ecc.Encode(page);
        return _options.IsRaw && !ecc.HidesParity && page.AsSpan().LastIndexOfAnyExcept((byte)0xFF) < _bytesPerPage;
    }

    private void CheckOptions()
    {
        if (_options.BlockCount is not null)
            throw new InvalidInputException("An import takes its number of blocks from the image; leave the block count out.");
        if (_options.Corrected)
            throw new InvalidInputException("--corrected is for an export. To give an import new parity, use --fix-ecc.");
        if (_options.FixEcc && _chip.Die.Ecc is null)
            throw ImageText.NoOnDieEcc(_part, "--fix-ecc");
        if (_options.MarkedBad && !_options.IsRaw)
            throw new InvalidInputException("--marked-bad goes by the marks in a raw dump; add --oob, or leave it out.");
    }

    /// <summary>The bytes go first, since they tell more than the size. Returns the doubt that was overruled, if any.</summary>
    private string? CheckLayout(long? length)
    {
        var doubt = _layout.CheckContent(length);
        if (length is not { } size || size > Capacity)
            throw TooLarge(length, _pagesOnOffer / _part.PagesPerBlock);
        _layout.CheckSize(size);
        return doubt;
    }

    private InvalidInputException TooLarge(long? length, long offered)
    {
        var needed = length is null ? $"over {offered}" : $"{(length - 1) / ((long)_bytesPerPage * _part.PagesPerBlock) + 1}";
        var advice = length is { } size && _layout.SmallerReading(size, offered * _part.PagesPerBlock) is { } reading
            ? $"It would fit as {reading}."
            : "Use a smaller image or a larger part.";
        return new(
            $"The image needs {needed} blocks and the chip has {offered} to offer from block {_options.StartBlock}. {advice}");
    }

    private string? Spare() =>
        _image.DroppedSpare
            ? $"The {_part} has {_part.SpareSize} spare bytes, so the last {_bytesPerPage - _part.RawPageSize} of each page, "
                + "which are not all FF, were left out."
        : _newParity && _options is { IsRaw: true, FixEcc: false } && _part.Ecc?.Parity is not null
            ? $"The dump's spare bytes end before the {_part}'s on-die parity, so the pages were given new parity."
        : null;

    private string? Parity()
    {
        if (_newParity || !_part.CorrectsItself || _chip.Die.Ecc is not { } ecc)
            return null;
        var scratch = new byte[_part.RawPageSize];
        var count = Enumerable.Range(0, _image.Blocks)
            .Where(block => !_image.IsMarked(block))
            .SelectMany(_image.WrittenIn)
            .Where(written =>
            {
                written.Data.CopyTo(scratch, 0);
                return ecc.Read(scratch, [], uint.MaxValue) == InternalEcc.Uncorrectable;
            })
            .Take(MaxUncorrectableCounted)
            .Count();
        return count == 0 ? null
            : $"With on-die ECC on, {(count == MaxUncorrectableCounted ? "at least " : "")}{Phrases.Count(count, "page")} "
                + "will read as uncorrectable: the parity is blank, damaged or another code's. --fix-ecc writes new parity.";
    }
}
