// Part of kernels_vector.cc: the noise that noise.h describes.

constexpr hn::RebindToUnsigned<Tag> words;
using Words = hn::Vec<decltype(words)>;

HWY_INLINE Words mix(Words x)
{
    x = (x ^ hn::ShiftRight<16>(x)) * hn::Set(words, 0x7feb352du);
    x = (x ^ hn::ShiftRight<15>(x)) * hn::Set(words, 0x846ca68bu);
    return x ^ hn::ShiftRight<16>(x);
}

void noise(uint64_t key, uint32_t first_tile, float rms, Sample* out, int tiles)
{
    // The hashes of a batch are made first, so that their long chains of steps overlap.
    constexpr int batch_tiles = 8, tile_words = 2 * row_parts;
    const float* pool = noise_pool();
    auto* to = reinterpret_cast<float*>(out);
    for (int done = 0; done < tiles; done += batch_tiles) {
        const int count = HWY_MIN(batch_tiles, tiles - done) * tile_words;
        const uint32_t first = (first_tile + done) * tile_words + uint32_t(key);
        HWY_ALIGN uint32_t hashes[batch_tiles * tile_words];
        for (int i = 0; i < count; i += lanes) {
            const Words once = mix(hn::Iota(words, 0) + hn::Set(words, first + i));
            hn::Store(mix(once ^ hn::Set(words, uint32_t(key >> 32))), words, hashes + i);
        }
        for (const uint32_t* tile = hashes; tile < hashes + count; tile += tile_words) {
            Words signs[row_parts / lanes];
            for (int part = 0; part < row_parts; part += lanes)
                signs[part / lanes] = hn::Load(words, tile + noise_tile_rows + part);
            for (int row = 0; row < noise_tile_rows; ++row, to += row_parts) {
                prefetch_ahead(to);
                const float* one = pool + tile[row] % noise_pool_size;
                const float* other = pool + tile[row] / (0x100000000 / noise_pool_size);
                for (int part = 0; part < row_parts; part += lanes) {
                    Words& sign = signs[part / lanes];
                    const V scale = hn::CopySignToAbs(hn::Set(d, rms), hn::BitCast(d, sign));
                    hn::StoreU((hn::LoadU(d, one + part) + hn::LoadU(d, other + part)) * scale, d,
                               to + part);
                    sign += sign;
                }
            }
        }
    }
}
